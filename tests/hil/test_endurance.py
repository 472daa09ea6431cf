import json
import sys

import endurance


def test_a_minute_from_two_chips_loses_no_packet_and_no_decision(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["endurance.py", "--minutes", "1", "--recipe", "csp-lda"])
    endurance.main()
    found = json.loads(capsys.readouterr().out)
    assert found["decisions"] > 200
    assert (found["packets_missing_or_wrong"], found["decisions_missing_or_wrong"]) == (0, 0)
