"""How a command starts, and how it ends."""

import io
import os
import re
import shlex
import signal
import sys
import warnings
from collections.abc import Sequence

from cyclopts import CycloptsError

from qsdmps.cli.commands import app

_NEGATIVE = re.compile(r"-(\.?\d|pi|π|[xyz]$|[ij],)", re.IGNORECASE)


def _say(kind: str, message: object) -> None:
    print(f"qsdmps: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _tied(arguments: Sequence[str]) -> list[str]:
    """Tie a value such as -pi/2 to the flag before it, lest it be taken for a flag. A lone --check gets its yes."""
    tied: list[str] = []
    for word in shlex.split(arguments) if isinstance(arguments, str) else arguments:
        flag = tied[-1] if tied else ""
        if (re.fullmatch(r"--[\w-]+", flag) and _NEGATIVE.match(word)) or (flag == "--check" and word[:1] != "-"):
            tied[-1] += f"={word}"
        else:
            tied.append(word)
    return ["--check=yes" if word == "--check" else word for word in tied]


def execute(arguments: Sequence[str] | None) -> int:
    """Run a command, and turn its warnings and errors into messages and the status that `main` describes."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # the summary has ± and γ, which not every terminal can show
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # a batch system's notice is a Ctrl-C
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *rest, **named: _say("warning", message)
            app(_tied(sys.argv[1:] if arguments is None else arguments), exit_on_error=False, print_error=False)
    except KeyboardInterrupt:
        print("qsdmps: stopped", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (CycloptsError, ValueError, TypeError, OSError, ImportError) as error:
        _say("error", error)
        return 2
    except (RuntimeError, FloatingPointError, MemoryError) as error:
        _say("error", str(error) or "out of memory")
        return 1
    finally:
        signal.signal(signal.SIGTERM, before)
    return 0
