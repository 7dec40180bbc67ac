"""The direct method: two adaptive transcriptions, by collocation and on the controls only.

Both take events and chosen dates, collocation with the Radau scheme. Only the second takes delays.
"""
