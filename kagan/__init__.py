"""Align two knowledge graphs from their structure."""
