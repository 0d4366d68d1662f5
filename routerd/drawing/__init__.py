"""Pictures of a topology: where its routers and their names go, for the web view and for SVG."""
