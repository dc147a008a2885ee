from kagan.plugins import check_embedding, check_method


def test_gcn_keeps_the_contract():
    check_method("gcn", {"dim": 32, "rounds": 2, "updates": 5})


def test_rotate_keeps_the_contract():
    check_embedding("rotate", {"dim": 32, "epochs": 30})
