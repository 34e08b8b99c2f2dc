"""A file to write: checked before the work, and replaced whole after it."""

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
        """Refuse an unknown format, one of the `inputs` (- is standard input), or a place that
        cannot be written."""
        with self._explained():
            if self.path.exists():
                if not self.path.is_file():
                    raise self._refusal("is not a regular file")
                if any(self._is_same_file(each) for each in inputs):
                    raise self._refusal("is an input, and is never overwritten")
                if not os.access(self.path, os.W_OK):
                    raise self._refusal("is read-only")
            if self.format not in formats:
                raise self._refusal(f"must end in {' or '.join(f'.{each}' for each in formats)}")
            if not self.path.parent.is_dir():
                raise self._refusal("is in a folder that does not exist")
            with self._draft():
                pass

    def write(self, content: bytes) -> None:
        """A reader sees the old file or the new one, never a part. Links are followed."""
        with self._explained(), self._draft() as (draft, target):
            with suppress(FileNotFoundError):
                shutil.copymode(target, draft)
            with draft.open("wb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)

    def _is_same_file(self, other: Path) -> bool:
        with suppress(OSError):  # The reader explains an input that cannot be opened.
            status = os.fstat(0) if str(other) == "-" else other.stat()
            return os.path.samestat(self.path.stat(), status)
        return False

    @contextmanager
    def _draft(self) -> Iterator[tuple[Path, Path]]:
        target = Path(os.path.realpath(self.path))
        draft = target.with_name(f".cellweave-{secrets.token_hex(8)}")
        draft.touch(exist_ok=False)
        try:
            yield draft, target
        finally:
            draft.unlink(missing_ok=True)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._refusal(f"cannot be written: {error.strerror or error}") from None

    def _refusal(self, reason: str) -> Invalid:
        return Invalid.at(self.option, f"{self.path} {reason}")
