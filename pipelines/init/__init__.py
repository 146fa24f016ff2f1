"""Drafts a study file from an export or a server."""

from .draft import Draft, draft_study, make_draft
from .origin import Origin, from_export, from_server

__all__ = ["Draft", "Origin", "draft_study", "from_export", "from_server", "make_draft"]
