"""`epiclaims list`: the bundled studies and models."""

from argparse import Namespace

from epiclaims.study.load import bundled_studies, library, read_study


def main(options: Namespace) -> int:
    print("Studies")
    for name, path in bundled_studies().items():
        print(f"  {name:17}{read_study(path).title}")
    print("\nModels")
    for name, model in library()[0].items():
        flows = "; ".join(f"{arrow}: {rate}" for f in model.flows for arrow, rate in f.items())
        defaults = ", ".join(f"{key} = {value}" for key, value in model.parameters.items())
        print(f"  {name:7}{flows}\n{'':9}{defaults}")
    return 0
