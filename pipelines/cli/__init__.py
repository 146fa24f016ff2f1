"""The `studyqc` command."""

import ctypes
import gc
import os
import platform
from collections.abc import Sequence
from importlib import import_module

from ..errors import StudyFileError, UsageError
from .arguments import parser
from .terminal import BAD_CALL, FAILED, complain


def console() -> int:
    """`main` in a process of its own, where frequent garbage collection only slows start-up."""
    gc.set_threshold(200_000)
    _return_freed_memory()
    status = main()
    gc.freeze()
    return status


def _return_freed_memory() -> None:
    """Left alone, the allocators keep what a large table's temporary arrays once took."""
    if platform.libc_ver()[0] == "glibc":
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        ctypes.CDLL(None).mallopt(-3, 4 * 1024**2)  # M_MMAP_THRESHOLD


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    # Each command's module is loaded only when it is called, which keeps --help quick.
    module, function = arguments.handler.split(":")
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    from ...assets.sources.errors import DataError
    from ...assets.store.database import StoreError

    try:
        return getattr(import_module(f"{__name__}.{module}"), function)(arguments)
    except (StudyFileError, UsageError) as error:
        complain(str(error))
        return BAD_CALL
    except (DataError, StoreError) as error:
        complain(str(error))
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        complain(
            f"{place}{error.strerror or error}. Check that it can be written, and is not open."
        )
    except KeyboardInterrupt:
        complain("Interrupted. The last stored results are intact.")
        return 130
    return FAILED
