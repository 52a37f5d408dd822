"""Python drops a Ctrl-C that falls into a finaliser or some imports, so it is also noted here."""

import signal

_presses: list[int] = []


def note_ctrl_c() -> None:
    """From now on, unless the signal is ignored or has another handler."""

    def interrupt(number: int, _frame: object) -> None:
        _presses.append(number)
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)


def heed_ctrl_c() -> None:
    """Call this before long work, which a lost Ctrl-C then still prevents."""
    if _presses:
        raise KeyboardInterrupt
