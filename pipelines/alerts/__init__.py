"""Decides what to tell whom, and delivers it through the outbox."""
