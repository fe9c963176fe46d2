"""The manual, of which the tutorial is installed as the data of `drs.live.web.manual`."""
