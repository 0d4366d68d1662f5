"""What crosses a socket: the messages between routers, and the frames of the client protocol."""
