"""The true channel: path loss, clusters, ray traces and fading."""
