from semlight.text import plain


def test_control_characters_become_escapes():
    assert plain("é\0\n\x1b[2J\x9b\u202e\udcff") == r"é\x00\n\x1b[2J\x9b\u202e\udcff"
