"""The control protocol of RFC 166, for the service and all its clients. It does no I/O.

A user sends lines, and the service answers each with one ACK or NAK. Each kind of line has a class
here, whose `line` is its text without the line end.

- `requests` has the user's commands, and `parse_request` to read one.
- `replies` has the lines that the service sends, `parse_reply` to read one, and `ReplyReader` to
  find them in a stream of bytes.
- `form_text` turns the source of any form into lines that the connection can carry, and back.
- `editing` has Rubout and the other keys that correct a line.

This package is internal: programs use `drs.client`.
"""

DRS_SITE = 0x03
DRS_SOCKET = 0x501
"""Decimal 1281, where UCSB ran the service (RFC 437)."""
