"""The ASCII characters that kernels read and write, as the numbers that they see."""

TAB, LINE_FEED, RETURN, SPACE = b"\t\n\r "
"""The bytes from TAB to RETURN, and SPACE, are ASCII's whitespace."""
PLUS, HYPHEN, POINT, COLON, QUESTION_MARK, BAR = b"+-.:?|"
ZERO, NINE = b"09"
LETTER_E, LETTER_P = b"ep"
