"""From lists of sites and of UEs, in any common form, to a draft of a topology."""
