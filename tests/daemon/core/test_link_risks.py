"""What a link finds to be unsafe about its hardware is a notice, for as long as that lasts."""

from tests.support.rig import BOARDS, Bench


def test_a_links_risk_is_a_notice_that_ends_with_its_cause():
    with Bench(BOARDS["SC5014"], start=False) as bench:
        bench.links.risks["FLT"] = "its bias may be ignored"
        bench.wait(0.1)
        notice = ("dut", "link-risk", "notice", "its bias may be ignored")
        assert bench.device.problems.listing() == [notice]
        bench.links.risks["FLT"] = ""
        bench.do(bench.device.refresh)
        assert bench.device.problems.listing() == []
