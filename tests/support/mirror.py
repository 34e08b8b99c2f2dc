"""What a controller that follows the change feed believes."""


class Mirror:
    def __init__(self):
        self.users = {}
        self.resyncs = 0

    @staticmethod
    def of(assignments):
        return {each["user"]: (each["cluster"], tuple(each["stations"])) for each in assignments}

    def apply(self, changes):
        for change in changes:
            if change["type"] == "resync":
                self.users = {}
                self.resyncs += 1
            elif change["type"] in ("left", "expired"):
                self.users.pop(change["user"], None)
            elif "user" in change:
                self.users |= self.of([change])
