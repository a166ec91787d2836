"""What everything else builds on: settings, accounts, checks and limits."""
