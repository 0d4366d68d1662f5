"""What links and clients both build on: sockets, TCP streams with TLS, and credentials.

Nothing here knows the messages that it carries.
"""
