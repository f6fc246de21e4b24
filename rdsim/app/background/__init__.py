"""The app's calls on the library, which run in worker processes so that the page stays responsive."""
