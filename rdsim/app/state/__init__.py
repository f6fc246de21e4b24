"""The state of the app, and the edits that the user makes to it. Nothing here builds the page."""
