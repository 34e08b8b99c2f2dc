"""Gives an error reply the same class and text, whichever server sent it and from where.

Redis 6.2 wraps the error of a command inside a script in a generic one, as in `ERR Error running
script (call to f_…): @user_script:1: @user_script: 1: -READONLY You can't write…`. Later versions
keep the code, and add the script's position at the end. The errors of routing and login (MOVED,
ASK, TRYAGAIN, NOSCRIPT, LOADING, NOAUTH) come before a script starts, so they are never wrapped.
"""

import re

from redis.exceptions import (
    ClusterDownError,
    MasterDownError,
    OutOfMemoryError,
    ReadOnlyError,
    ResponseError,
)

_WRAPPED = re.compile(
    r"Error running script \(call to \w+\): (?:@user_script: ?\d+: )+-?(.*)", re.S
)
_CLASSES = {"READONLY": ReadOnlyError, "OOM": OutOfMemoryError}


def unwrapped(error: ResponseError) -> ResponseError:
    """The error that a command would have got outside a script. Any other is returned as it is."""
    if isinstance(error, MasterDownError):
        # A replica that serves no stale data says this in place of READONLY.
        return ReadOnlyError(str(error))
    if not (wrapped := _WRAPPED.match(str(error))):
        return error
    text = wrapped[1].strip()
    code, _, rest = text.partition(" ")
    if code in _CLASSES:
        return _CLASSES[code](rest)
    if "while the cluster is down" in text:  # It has no code in a script.
        return ClusterDownError(text)
    return ResponseError(text) if code.isupper() else error
