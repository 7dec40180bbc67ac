"""Results as figures. Importing these modules imports Matplotlib, so import them late."""
