"""A file system that fails once."""

import contextlib
import errno
import io
import itertools
import os

import pytest


class Faulty:
    """This passes every call on to a file, after `perhaps_fail` has had its chance to raise."""

    def __init__(self, file, perhaps_fail):
        self._file, self._perhaps_fail = file, perhaps_fail

    def __getattr__(self, name):
        if name not in ("read", "write", "flush"):
            return getattr(self._file, name)
        return lambda *arguments: self._perhaps_fail() or getattr(self._file, name)(*arguments)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._file.close()


@contextlib.contextmanager
def failing_once(turn, folder):
    """Make that call to the file system fail. Give a list that has the error once it is raised."""
    calls, raised, real_open = itertools.count(), [], io.open

    def perhaps_fail():
        if next(calls) == turn:
            raised.append(code := (errno.EIO, errno.ESTALE)[turn % 2])
            raise OSError(code, os.strerror(code))

    def guarded(call):
        def function(first, *more, **options):
            if isinstance(first, int) or str(first).startswith(str(folder)):
                perhaps_fail()
            return call(first, *more, **options)

        return function

    def faulty_open(path, *more, **options):
        file = guarded(real_open)(path, *more, **options)
        return Faulty(file, perhaps_fail) if str(path).startswith(str(folder)) else file

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(io, "open", faulty_open)
        for name in ("listdir", "replace", "rename", "unlink", "fsync", "stat"):
            patch.setattr(os, name, guarded(getattr(os, name)))
        yield raised
