"""Algorithms run in the background, but only the main thread may touch the project or a window."""

from __future__ import annotations

from concurrent.futures import Future
from typing import Any, Callable

from qgis.PyQt.QtCore import QObject, Qt, QThread, pyqtSignal, pyqtSlot


class _Messenger(QObject):
    asked = pyqtSignal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self.asked.connect(self.answer, Qt.ConnectionType.BlockingQueuedConnection)

    @pyqtSlot(object, object)
    def answer(self, work: Callable[[], Any], result: Future) -> None:
        try:
            result.set_result(work())
        except Exception as error:  # raised again in the thread that asked
            result.set_exception(error)


_MESSENGER = _Messenger()  # plugins are imported in the main thread


def on_main_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    """Calls a function in the main thread, waits for it, and returns its result."""
    if QThread.currentThread() == _MESSENGER.thread():
        return function(*arguments)
    result: Future = Future()
    _MESSENGER.asked.emit(lambda: function(*arguments), result)
    return result.result()
