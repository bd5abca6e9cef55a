"""Agents that look no step ahead."""
