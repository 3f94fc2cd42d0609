"""Warning of flags that are accepted, but that have no effect beside the others."""

from collections.abc import Iterable, Iterator

import click

from fastalign1._base.log import log
from fastalign1._models.registry import MODELS, TUNING_OPTIONS

_OF_TRAINING = """
    model iterations lowercase stem prefix min_count dictionary start sample seed tolerance sets
    null random_start drop_rare tension null_probability alpha dictionary_weight""".split()
_OF_LINKING = ["symmetrize", "link_threshold", "link_identical"]
_OF_ENCODER = ["encoder", "encoder_layer", "device"]
_OF_HOLDING = ["memory", "temp_dir"]
_OF_READING = """input_format encoding columns header split tokenize strip_punctuation max_length
    strict""".split()
_OF_GOLD = ["gold_base", "gold_swapped", "gold_first_id"]
_BY_CLASSIFIER = (None, "posterior")
_ONE_THREAD = ("symmetrize", "translate")
Rule = tuple[Iterable[str], str]
"""Some flags, and the end of the sentence that says why they have no effect."""


def _model_rules(command: str, values: dict[str, object]) -> Iterator[Rule]:
    name = str(values.get("model") or ("ibm1" if command == "table" else "hmm"))
    yield set(TUNING_OPTIONS) - MODELS[name].tuning_options, f"on the model {name}"
    if not MODELS[name].trains_directions_apart and command == "train":
        yield ["direction", "reverse"], f"on the model {name}, which trains both directions"
    if values.get("null") is False:
        yield ["null_probability"], "with --no-null"
    if values.get("start"):
        yield ["stem", "prefix", "lowercase"], "with --start, whose model decides that"
    if not values.get("dictionary"):
        yield ["dictionary_weight"], "without --dictionary"
    if not (values.get("sample") or values.get("random_start") or values.get("random")):
        yield ["seed"], "when nothing is drawn at random"
    if values.get("min_count") in (None, 0, 1):
        yield ["drop_rare"], "without --min-count"
    if values.get("direction"):
        yield ["reverse"], "with --direction"


def _rules(command: str, values: dict[str, object]) -> Iterator[Rule]:
    has_corpus = values.get("corpus") != ()
    # A phrase table has its own use for memory and temporary files, wherever its links come from.
    # A dictionary keeps the aligned corpus in a temporary file.
    of_holding = {"phrases": [], "dictionary": ["memory"]}.get(command, _OF_HOLDING)
    still_used = {"seed"} if values.get("random") else set()
    if values.get("links"):
        if command == "dictionary":
            still_used.add("lowercase")
        running = [*of_holding, "checkpoint", "cluster", "verbose"]
        yield {*_OF_TRAINING, *_OF_LINKING, *_OF_ENCODER, *running} - still_used, "with --links"
    elif values.get("load"):
        # The other flags of training are checked against the model, and refused if they differ.
        yield {"seed", "checkpoint", "verbose"} - still_used, "with --load"
        yield ["direction", "reverse"] if command == "train" else [], "with --load"
        if not (has_corpus and (values.get("cluster") or values.get("language_model"))):
            reason = "with a saved model, which holds little of the corpus at a time"
            yield {"memory"} & set(of_holding), f"{reason}, other than to limit the threads"
            yield of_holding, reason
    elif "model" in values:
        yield from _model_rules(command, values)
    if values.get("cluster") not in (None, "local") and "temp_dir" in of_holding:
        yield ["temp_dir"], "on a cluster, whose workers have their own folders"
    if not has_corpus:
        yield [*_OF_READING, "cluster", "examples"], "without a corpus"
    if command == "view" and not values["gold"]:
        yield _OF_GOLD, "without --gold"
    if "fit" in values and not values["fit"]:
        yield _OF_GOLD, "without --fit"
    if (
        values.get("fit")
        and not values.get("save")
        and values.get("symmetrize") not in _BY_CLASSIFIER
    ):
        yield ["fit"], "on the links of this symmetrisation, only on their probabilities"
    if command in _ONE_THREAD or (command == "lookup" and not has_corpus):
        yield ["threads"], "on this command"
    if command == "translate" and values["rank"]:
        yield ["beam", "window"], "with --rank"
    if command == "subwords" and values["text"]:
        yield ["style"], "with --text, which needs no marks"
    if values.get("pieces"):
        yield ["whitespace_positions"], "with --pieces"
    if command == "align" and values["symmetrize"] not in (None, "reverse") and not values["table"]:
        yield ["reverse"], "with --symmetrize"
    if command == "atools" and values["command"] in ("convert", "invert", "display"):
        yield ["input_2"], f"on {values['command']}"
    if command == "fast_align":
        yield from _fast_align_rules(values)


def _fast_align_rules(values: dict[str, object]) -> Iterator[Rule]:
    yield ["thread_buffer_size"], "here"
    if values["force_align"]:
        learning = ["iterations", "optimize_tension", "variational_bayes", "alpha"]
        yield [*learning, "conditional_probabilities", "beam_threshold", "print_scores"], "with -f"
    else:
        yield ["mean_srclen_multiplier"], "without -f"
    if not (values["favor_diagonal"] or values["diagonal_tension"] is not None):
        yield ["optimize_tension", "p0"], "without -d"
    if not values["variational_bayes"]:
        yield ["alpha"], "without -v"
    if not values["conditional_probabilities"]:
        yield ["beam_threshold"], "without -p"


def warn_of_idle_flags(command: str, values: dict[str, object], typed: list[click.Option]) -> None:
    """Warn of each flag that was `typed` to no effect. That list has a flag as often as it was."""
    reasons: dict[str, str] = {}
    for names, reason in _rules(command, values):
        reasons = dict.fromkeys(names, reason) | reasons
    for option in dict.fromkeys(typed):
        is_negated = option.secondary_opts and not values[str(option.name)]
        flag = option.secondary_opts[-1] if is_negated else option.opts[-1]
        if option.name in reasons:
            log.warning("%s has no effect %s", flag, reasons[option.name])
        elif (
            typed.count(option) > 1
            and not option.multiple
            and (option.secondary_opts or not option.is_flag)
        ):
            log.warning("%s is given more than once, and all but the last have no effect", flag)
