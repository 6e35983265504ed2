import mpc_tv


def test_a_state_at_which_the_model_is_undefined_is_out_of_its_domain():
    with mpc_tv.Controller(mpc_tv.load("double-tank", overrides={"controller.compile": False})) as controller:
        assert controller.step({"upper": -1, "lower": 2}, t=0).status == "out_of_domain"
        assert controller.step({"upper": 2, "lower": 2}, t=0.1).status == "ok"
