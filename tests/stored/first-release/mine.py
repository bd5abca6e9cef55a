class Mine:
    def __init__(self, model):
        pass

    def act(self, obs, info):
        return 2
