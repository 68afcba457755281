"""The parts of the endpoint source: rate limits, credentials, HTTP and truncation."""
