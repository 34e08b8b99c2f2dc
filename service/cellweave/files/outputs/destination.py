"""An output file: validated before the work starts, and replaced atomically after it."""

import os
import secrets
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from cellweave.model.errors import Invalid


@dataclass(frozen=True)
class Destination:
    """A path, and the option that named it."""

    option: str
    path: Path

    @property
    def format(self) -> str:
        """The extension, in lower case and without its dot."""
        return self.path.suffix.lower().removeprefix(".")

    def check(self, formats: Collection[str], inputs: Iterable[Path]) -> None:
        """Raise `Invalid` if the path is unwritable, not of `formats`, or one of `inputs`.

        Among the inputs, `-` is standard input.
        """
        with self._os_errors_as_invalid():
            if self.path.exists():
                if not self.path.is_file():
                    raise self._invalid("is not a regular file")
                if any(self._is_same_file(each) for each in inputs):
                    raise self._invalid("is an input, and is never overwritten")
                if not os.access(self.path, os.W_OK):
                    raise self._invalid("is read-only")
            if self.format not in formats:
                raise self._invalid(f"must end in {' or '.join(f'.{each}' for each in formats)}")
            if not self.path.parent.is_dir():
                raise self._invalid("is in a folder that does not exist")
            with self._temporary_file():
                pass

    def write(self, content: bytes) -> None:
        """Write a temporary file and rename it over the target. Symbolic links are followed."""
        with self._os_errors_as_invalid(), self._temporary_file() as (temporary, target):
            with suppress(FileNotFoundError):
                shutil.copymode(target, temporary)
            with temporary.open("wb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            temporary.replace(target)

    def _is_same_file(self, other: Path) -> bool:
        with suppress(OSError):  # The reader explains an input that cannot be opened.
            status = os.fstat(0) if str(other) == "-" else other.stat()
            return os.path.samestat(self.path.stat(), status)
        return False

    @contextmanager
    def _temporary_file(self) -> Iterator[tuple[Path, Path]]:
        target = Path(os.path.realpath(self.path))
        temporary = target.with_name(f".cellweave-{secrets.token_hex(8)}")
        temporary.touch(exist_ok=False)
        try:
            yield temporary, target
        finally:
            temporary.unlink(missing_ok=True)

    @contextmanager
    def _os_errors_as_invalid(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._invalid(f"cannot be written: {error.strerror or error}") from None

    def _invalid(self, reason: str) -> Invalid:
        return Invalid.at(self.option, f"{self.path} {reason}")
