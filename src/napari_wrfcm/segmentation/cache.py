"""Remember what does not depend on the strokes, so that only the fit is repeated after one."""

import hashlib
import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")

MOST_VALUES = 2**22  # of the images whose results are kept. The last two results always are.


class Cache:
    """Keeps the results that were used last, each under the digest of all that it depends on."""

    def __init__(self) -> None:
        self._results: OrderedDict[bytes, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, inputs: object, compute: Callable[[], T], size: int) -> T:
        """``size`` says how much the result weighs, in values of an image."""
        key = hashlib.sha1(pickle.dumps(inputs), usedforsecurity=False).digest()
        with self._lock:
            found = self._results.pop(key, None)
        result: T = compute() if found is None else found[0]
        with self._lock:
            results = self._results
            results[key] = result, size
            while len(results) > 2 and sum(one for _, one in results.values()) > MOST_VALUES:
                results.popitem(last=False)
        return result

    def clear(self) -> None:
        with self._lock:
            self._results.clear()
