"""What a launcher answers to a request."""

import struct

# Whether a command has ended or only started, its process id, its status and its CPU time. An end may be told twice.
ANSWER = struct.Struct("=?iid")
# After a command that took this much CPU time, its launcher ends. Only then does the system count that time as the
# caller's, and beside such a command a new launcher costs little.
LONG_SECONDS = 0.5
