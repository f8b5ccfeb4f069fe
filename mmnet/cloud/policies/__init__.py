"""The controllers beside the joint learning one: fixed plans, handover rules and users' own."""
