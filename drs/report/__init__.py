"""Traces, forms' steps and recorded datagrams, for people to read.

`story` and `traffic` tell a run as text, `page` draws it, `steps` shows a form at work and
`datagrams` puts a capture into words. All work from events and data alone, and never run a network.
They serve the commands, and are no API of their own.
"""

__all__: list[str] = []
