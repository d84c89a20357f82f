"""Build a shop in Python, schedule it, and ask what a second mill would gain."""

import nppls_jax as nj

model = nj.Model(["Saw", "Mill", "Paint"], name="Brackets")
model.add_line("Old", times={"bracket": [4, 9, "-"], "plate": [3, 0, "-"]})  # it cannot paint, and plates need no mill
model.add_line("New", times={"bracket": [3, 7, 2], "plate": [2, 0, 3]})
model.add_jump("Old", "New", after="Mill")
model.add_changeover(5, stage="Saw")
model.add_order("SO-1", "bracket", quantity=12, due=60)
model.add_order("SO-2", "plate", quantity=8, due=40)
model.add_order("SO-3", "bracket", quantity=6, due=90, release=20)

for title, mills in {"as it is": 1, "with a second mill": 2}.items():
    model.change_line("New", machines=[1, mills, 1])
    result = nj.solve(model.instance(), objectives=["makespan", "tardiness"])
    schedule = result.schedules[result.compromise]
    late = [delivery.order for delivery in schedule.deliveries if delivery.late]
    print(f"{title}: makespan {schedule.makespan:.0f}, late: {', '.join(late) or 'none'}")

nj.plot_gantt(result).figure.savefig("brackets.png", dpi=150)
