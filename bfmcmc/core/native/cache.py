"""numba's disk cache, made unable to stop a run: what cannot be read or written is compiled again."""

import contextlib
import pickle
import zlib
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


class CheckedFiles:
    """Keeps a checksum with each entry, since damaged machine code may still unpickle, and would then be run."""

    def __init__(self, files: Any) -> None:
        self.files = files
        self.flush = files.flush

    def save(self, key: Any, entry: Any) -> None:
        content = dumps((key, entry))
        self.files.save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        checksum, content = self.files.load(key) or (None, b"")
        if checksum != zlib.crc32(content):
            return None
        stored_key, entry = pickle.loads(content)
        return entry if stored_key == key else None  # two processes may have given one file to two signatures


class ForgivingCache(FunctionCache):
    """It catches any exception, since unpickling a damaged file can raise any."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file: Any = CheckedFiles(self._cache_file)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()  # replaces a damaged index
                super().save_overload(sig, data)
