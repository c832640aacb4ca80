"""The command line. Heavy modules load only once a command needs them."""

import sys
from collections.abc import Sequence

import ssmimpute
from ssmimpute.cli.arguments import parser
from ssmimpute.cli.console import forgive_missing_letters


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if not arguments or arguments[0].startswith(("--port", "--no-browser")):
        arguments.insert(0, "app")
    forgive_missing_letters()
    options = parser().parse_args(arguments)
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
    return 0
