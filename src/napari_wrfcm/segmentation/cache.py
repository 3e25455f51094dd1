"""Remember what does not depend on the strokes, so that only the fit is repeated after one."""

import hashlib
import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


class Cache:
    """Keeps the results that were used last, each under the digest of all that it depends on."""

    def __init__(self, size: int = 4) -> None:
        self._size, self._lock = size, threading.Lock()
        self._results: OrderedDict[bytes, Any] = OrderedDict()

    def get(self, inputs: object, compute: Callable[[], T]) -> T:
        key = hashlib.sha1(pickle.dumps(inputs), usedforsecurity=False).digest()
        with self._lock:
            found = self._results.pop(key, None)
        result: T = compute() if found is None else found
        with self._lock:
            self._results[key] = result
            while len(self._results) > self._size:
                self._results.popitem(last=False)
        return result
