def installed():
    return []
