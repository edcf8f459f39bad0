"""One function for each thing that a user does. Start with `calibrate/site.py`.

A workflow takes a `Progress`, through which it reports and can be cancelled, and returns a value. It prints nothing:
the command line and the Python API are thin views of it. The folders follow the sections of `seamwright --help`.
"""
