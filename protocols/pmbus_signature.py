"""How PMBus is recognised. A part can sit anywhere, so its table is loaded only if it may fit."""

from collections.abc import Iterator

from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

_USUAL = {0x20, *range(0x78, 0x98)}
"""VOUT_MODE, the status commands and the readings."""
_TELLING = {"STATUS_WORD", "READ_VOUT"}
"""Words at odd codes. Other chips with results up there have them at even addresses."""
_FITTING_SHARE = 0.9


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like a PMBus part's."""
    if len({request[0] for request, _ in traffic.reads if len(request) == 1} & _USUAL) < 2:
        return
    from i2clab.protocols.pmbus import BY_CODE
    from i2clab.protocols.smbus import pec_reason, replies

    found = list(replies(traffic, BY_CODE))
    fitting = [reply for reply in found if reply.fits]
    usual = [reply for reply in fitting if reply.command.code in _USUAL]
    names = {reply.command.name for reply in usual}
    with_pec = {reply.command for reply in usual if reply.has_pec}
    # One reply in 256 seems to have a PEC by chance, so most must fit.
    if len(with_pec) > 1 and 2 * len(fitting) > len(found):
        yield Match(Confidence.CERTAIN, "pmbus", pec_reason(found), family="PMBus")
    elif len(names) > 1 and names & _TELLING and len(fitting) >= _FITTING_SHARE * len(found):
        yield Match(Confidence.DISTINCTIVE, "pmbus", "its commands", family="PMBus")
