"""The `routerd` command. Heavy modules are imported inside the commands that need them."""


def command_in(arguments: list[str]) -> str:
    """Returns the command's name, which is the first word after any global flags."""
    words = iter(arguments)
    for word in words:
        if word == "--lab":
            next(words, None)
        elif word != "--json" and not word.startswith("--lab="):
            return word
    return ""
