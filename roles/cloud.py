"""The cloud: it puts a controller on the bus.

A prompt in: the next frame's schedule out. An outcome in: the controller learns from it.
All that it knows of the network is what the controller was built with, and the outcomes.
"""

from mmnet.bus.messages import Message, Outcome, Prompt, Schedule
from mmnet.mac.frames import Controller


class Cloud:
    """Runs `controller`, which chooses the frames and learns from them."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller

    def handle(self, message: Message) -> list[Message]:
        if isinstance(message, Prompt):
            frame = self._controller.next_frame(message.start)
            return [Schedule(frame, self._controller.operating_plan)]
        if isinstance(message, Outcome):
            if message.choose_again:
                self._controller.next_frame(message.frame.start)
            self._controller.observe(message.frame, message.measurements)
        return []
