"""Servers, fakes and other helpers that tests share."""
