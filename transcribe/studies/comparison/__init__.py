"""The direct method against the indirect one."""
