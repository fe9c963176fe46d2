"""The shipped scenarios, installed as the data of `drs.scenario.shipped`."""
