"""Spells an option as a flag. It is not in `options`, so that commands need not load pydantic."""


def flag_of(option: str) -> str:
    return f"--{option.replace('_', '-')}"
