# Inputs and parameters of the rules for real data.


def setting(key):
    return lambda wildcards: DATASETS[wildcards.dataset][key]


def release_files(wildcards, paths):
    """Local files are inputs. Downloaded ones are stood for by the mark that the download leaves."""
    dataset = DATASETS[wildcards.dataset]
    return [f"{dataset['folder']}/COMPLETE"] if dataset["manifest"] else paths()


def data_files(wildcards):
    return release_files(wildcards, lambda: checked(pulsar_files, DATASETS[wildcards.dataset]["data"]))


def noise_files(wildcards):
    return release_files(wildcards, lambda: DATASETS[wildcards.dataset]["noise"])


def frequency_file(wildcards):
    path = DATASETS[wildcards.dataset]["frequency_file"]
    return {"frequency_file": path} if path else {}


def chain_path(name):
    chain = DATASETS[name]["chain"]
    return {"sample": f"results/{name}/chain/chain_1.txt", "none": None}.get(chain, chain)


def chain_files(wildcards):
    path = chain_path(wildcards.dataset)
    if path is None or DATASETS[wildcards.dataset]["chain"] == "sample":
        return path or []
    return release_files(wildcards, lambda: sorted(Path(path).glob("chain_1*")) or path)


def drawing(wildcards):
    dataset = DATASETS[wildcards.dataset]
    return {
        "chain": chain_path(wildcards.dataset),
        "burn_in": dataset["burn_in"],
        "draws": dataset["draws"],
        "seed": SETTINGS["seed"],
    }
