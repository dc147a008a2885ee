"""Splink on one file, with the model that its manual builds for it: `python with_splink.py DATA IN.csv OUT.csv CUT`.

The choices of blocks, comparisons and training passes are those of its examples on FEBRL 3 and on historical persons.
"""

import sys
from typing import NamedTuple


class Setup(NamedTuple):
    """A rule is the columns or expressions that must be equal, or else SQL. `recall` is that of the `sure` rules."""

    blocks: tuple[str, ...]
    sure: tuple[str, ...]
    recall: float
    random_pairs: int
    passes: tuple[str, ...]
    uses_frequencies_in_training: bool


SETUPS = {
    "FEBRL 3": Setup(
        blocks=("soc_sec_id", "given_name", "surname", "date_of_birth", "postcode"),
        sure=(
            "soc_sec_id",
            "given_name surname date_of_birth",
            "l.given_name = r.surname and l.surname = r.given_name and l.date_of_birth = r.date_of_birth",
        ),
        recall=0.9,
        random_pairs=10**6,
        passes=("date_of_birth", "postcode"),
        uses_frequencies_in_training=True,
    ),
    "historical_50k": Setup(
        blocks=(
            *("surname dob", "first_name dob", "postcode_fake first_name", "postcode_fake surname", "dob birth_place"),
            *(f"substr(postcode_fake,1,3) {column}" for column in ("dob", "first_name", "surname")),
            "substr(first_name,1,3) substr(surname,1,4)",
            "substr(first_name,1,2) substr(surname,1,2) substr(dob,1,4)",
        ),
        sure=(
            "first_name surname dob",
            "substr(first_name,1,2) surname substr(postcode_fake,1,2)",
            "dob postcode_fake",
        ),
        recall=0.6,
        random_pairs=10**7,
        passes=("first_name surname", "dob"),
        uses_frequencies_in_training=False,
    ),
}


def _comparisons(name: str) -> list:
    import splink.comparison_library as library

    if name == "FEBRL 3":
        exact = "street_number", "postcode"
        own = [
            *map(library.NameComparison, ("given_name", "surname")),
            library.DateOfBirthComparison("date_of_birth", input_is_string=True, datetime_format="%Y%m%d"),
            library.DamerauLevenshteinAtThresholds("soc_sec_id", [2]),
        ]
    else:
        exact = "birth_place", "occupation"
        own = [
            library.ForenameSurnameComparison("first_name", "surname", forename_surname_concat_col_name="both_names"),
            library.DateOfBirthComparison("dob", input_is_string=True),
            library.PostcodeComparison("postcode_fake"),
        ]
    return own + [library.ExactMatch(column).configure(term_frequency_adjustments=True) for column in exact]


def resolve(name: str, source: str, out: str, cut: float) -> None:
    import duckdb
    import splink

    def rule(text: str) -> object:
        return text if "=" in text else splink.block_on(*text.split())

    setup, connection = SETUPS[name], duckdb.connect()
    records = connection.read_csv(source, all_varchar=True)
    records = records if name == "FEBRL 3" else records.project("*, first_name || ' ' || surname as both_names")
    settings = splink.SettingsCreator(
        "dedupe_only", _comparisons(name), list(map(rule, setup.blocks)), unique_id_column_name="key"
    )
    linker = splink.Linker(splink.DuckDBAPI(connection=connection).register(records), settings)
    linker.training.estimate_probability_two_random_records_match(list(map(rule, setup.sure)), recall=setup.recall)
    linker.training.estimate_u_using_random_sampling(max_pairs=setup.random_pairs, seed=2)
    for each in setup.passes:
        linker.training.estimate_parameters_using_expectation_maximisation(
            rule(each), estimate_without_term_frequencies=not setup.uses_frequencies_in_training
        )
    pairs = linker.inference.predict(threshold_match_probability=0.2)
    clusters = linker.clustering.cluster_pairwise_predictions_at_threshold(pairs, threshold_match_probability=cut)
    clusters.as_duckdbpyrelation().project("key as id, cluster_id as cluster").write_csv(out)


if __name__ == "__main__":
    resolve(*sys.argv[1:4], float(sys.argv[4]))
