"""The web view of a lab. It watches and acts through the routers' sockets, as any client does."""
