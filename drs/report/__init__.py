"""Traces, forms' steps and recorded datagrams, for people to read.

Everything here works from events and data alone, and never runs a network.
"""
