"""The parts of the endpoint source: manners, credentials, HTTP, and telling whole from short."""
