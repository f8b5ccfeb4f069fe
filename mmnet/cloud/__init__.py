"""The cloud's controller: its loop, its promotion test, its learners and its search."""
