"""Sending a site's data to an MQTT broker."""
