"""Captures of the datagrams that pass between hosts and their IMPs, in the format of SIMH.

    pcap            the pcap and pcapng file formats, down to the UDP packets in them
    recorder        turns the events of a run into such packets, for `--pcap`
    links           finds the host-IMP links in a capture, and which end of each is the IMP
    decoder         puts datagrams into words, for `drs decode`
    dissector.lua   does the same inside Wireshark; `drs dissector` prints it

This package imports the network's events and wire formats, and does no I/O.
"""
