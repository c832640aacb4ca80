"""The widgets and the session state that the pages share."""
