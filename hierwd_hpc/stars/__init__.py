"""Engines that fit stars one by one, and the flags on their results."""
