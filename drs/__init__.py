"""The Data Reconfiguration Service of RFC 166, and the tools around it."""
