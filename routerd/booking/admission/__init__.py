"""Admission control: what this router has promised on its outgoing links, and what more fits.

A `calendar` holds the claims on one link. The `ledger` owns the calendars, and `Ledger.admit` is
the one place where a new claim is let in. `constraints` checks a booking's limits against a link,
and `victims` picks who must leave a link that holds too much. Nothing here sends a message.
"""
