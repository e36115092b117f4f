"""Drives the coordinator and the workers, over MQTT or in memory."""
