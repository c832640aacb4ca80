"""Works around two bugs in rdata's parser, which show in a workspace with a compiled function or a fitted model.

This is the only module that uses rdata's private names.
"""

import io

from rdata.parser import DEFAULT_ALTREP_MAP, RData, RObject, parse_data
from rdata.parser._parser import BYTECODE_SPECIAL_SET, parse_r_object_info
from rdata.parser._xdr import ParserXDR

_NIL, _UNBOUND = 254, 252  # R's codes for NULL, and for a promise that has no value yet.
_OF_BYTECODE = {kind.value for kind in BYTECODE_SPECIAL_SET}


def parsed(content: bytes) -> RData:
    """Parses the decompressed bytes of an .rds or .RData file."""
    body = content.removeprefix(b"RDX2\n").removeprefix(b"RDX3\n")
    if not body.startswith(b"X\n"):  # R writes its other formats only on request.
        return parse_data(content)
    return _Parser(memoryview(body)[2:], expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP).parse_all()


class _Parser(ParserXDR):
    def parse_R_object(
        self,
        reference_list: list[RObject] | None = None,
        bytecode_rep_list: list[RObject | None] | None = None,
        info_int: int | None = None,
    ) -> RObject:
        if info_int in _OF_BYTECODE:
            return super().parse_R_object(reference_list, bytecode_rep_list, info_int)
        if self.parse_int() == _UNBOUND:
            return RObject(parse_r_object_info(_NIL), None, None, None)
        self.file.seek(-4, io.SEEK_CUR)
        # An ordinary object within byte code must be parsed without the byte code's state. Otherwise a nested function
        # shifts every later name.
        return super().parse_R_object(reference_list)
