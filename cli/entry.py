"""Find the command, run it, and turn every failure into one line and an exit code."""

import atexit
import gc
import importlib
import logging
import os
import signal
import sys
import threading
from collections.abc import Sequence

import click

from retrobench.core.errors import RetrobenchError
from retrobench.core.inputs import reading_pipes
from retrobench.core.progress import log
from retrobench.core.version import __version__

_GROUPS = {
    "Find retrocopies": ("call", "genotype", "annotate", "reference-copies"),
    "Call a large cohort, in steps": ("index", "process-sample", "merge-call", "make-vcf"),
    "Check the calls": ("report", "validate", "linkage", "primers", "confirm"),
    "Benchmark a caller": ("demo", "simulate", "presets", "evaluate", "bench", "extract", "sweep", "fit-model"),
}
COMMANDS = tuple(name for names in _GROUPS.values() for name in names)
_SHORT_NAMES = {"ps": "process-sample", "mc": "merge-call", "vcf": "make-vcf"}
_INTERRUPTED = 130


class _Commands(click.Group):
    """Each command is a module of the same name, which imports its libraries only when it runs."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, names in _GROUPS.items():
            commands = ((name, self.get_command(ctx, name)) for name in names)
            with formatter.section(title):
                formatter.write_dl(
                    [(name.ljust(16), command.get_short_help_str(80)) for name, command in commands if command]
                )

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        name = _SHORT_NAMES.get(cmd_name, cmd_name)
        if name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"{__package__}.{name.replace('-', '_')}").command
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="retrobench", message="%(prog)s %(version)s")
def root() -> None:
    """Find retrocopies (processed pseudogenes that the reference lacks), simulate them, and score their callers.

    For a first look, run: retrobench demo
    """


def _fail(message: str, code: int) -> int:
    if log.isEnabledFor(logging.DEBUG):
        log.debug("The failure came from here:", exc_info=True)
    line = "retrobench: error: " + " ".join(message.splitlines())
    print(line, file=sys.stderr)
    for handler in log.handlers:
        if isinstance(handler, logging.FileHandler):
            handler.emit(logging.makeLogRecord({"msg": line, "levelname": "ERROR"}))
    return code


@reading_pipes()
def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line in this process.

    Args:
        arguments: The arguments after `retrobench`; by default, those of the process.

    Returns:
        The exit code. A failure is printed to standard error, and raises nothing.

    Example:
        code = main(["presets"])
    """
    # Work is split among processes; BLAS threads would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Reads make millions of small objects with no cycles, which Python would look through after every 700.
    gc.set_threshold(50_000)
    # Nor need it look through everything once more as the process ends.
    atexit.register(gc.freeze)
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return int(root.main(arguments, prog_name="retrobench", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        return _fail(error.format_message(), error.exit_code)
    except RetrobenchError as error:
        return _fail(str(error), error.exit_code)
    except (click.Abort, KeyboardInterrupt):
        return _fail("interrupted", _INTERRUPTED)
    except BrokenPipeError:
        # The reader has all that it wants, as after `| head`.
        return 128 + signal.SIGPIPE
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except MemoryError:
        return _fail("out of memory", 1)
    except Exception as error:
        return _fail(f"unexpected {type(error).__name__}: {error} (--debug shows where; please report it)", 1)
    finally:
        while log.handlers:
            log.handlers.pop().close()
