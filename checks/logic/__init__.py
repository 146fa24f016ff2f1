"""The one language of `derive`, of rules and of REDCap's logic. It can only compute."""
