"""The command line. Heavy modules load only once a command needs them."""

import gc
import sys
from argparse import Namespace
from collections.abc import Sequence

import ssmimpute
from ssmimpute.cli.arguments import parser
from ssmimpute.cli.console import forgive_missing_letters

_OBJECTS_PER_COLLECTION = 50_000  # At Python's 700, collecting takes a fifth of the time that the libraries load in.


def main(arguments: Sequence[str] | None = None) -> int:
    is_program = arguments is None  # And not a call in somebody's script.
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if not arguments or arguments[0].startswith(("--port", "--no-browser")):
        arguments.insert(0, "app")
    if is_program:
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
    forgive_missing_letters()
    options = parser().parse_args(arguments, Namespace(is_program=is_program))
    try:
        options.run(options)
    except ssmimpute.SSMImputeError as error:
        print(f"ssmimpute: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print(
            "ssmimpute: This machine ran out of memory. Close other programs, or use a smaller model.", file=sys.stderr
        )
        return 2
    except KeyboardInterrupt:
        return 130
    if is_program:
        gc.freeze()  # Or Python spends a third of a second on its way out, collecting what the system will.
    return 0
