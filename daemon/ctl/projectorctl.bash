# Completion for projectorctl. Ids, controls and values are fetched from the daemon that the
# command line being typed names.
# shellcheck shell=bash

# Runs `projectorctl complete`, using the caller's `program` and `connection`.
_projectorctl_ask() {
    "$program" "${connection[@]}" --timeout 2s complete -- "$@" 2>/dev/null
}

# Prints the candidates for the next word after COMMAND ARGUMENT...
_projectorctl_candidates() {
    case $#:${1-} in
    0:) printf '%s\n' status get set 'do' scene schedules calendars backup restore diff \
        controls cancel raw watch log usage database notify ports trace report ;;
    1:backup | 1:restore | 1:diff | 1:get | 1:raw | 1:report) _projectorctl_ask projectors ;;
    *:status | 1:set | 1:do | 1:controls | 1:log | 1:usage | *:watch)
        _projectorctl_ask projectors && _projectorctl_ask groups
        ;;
    1:trace) _projectorctl_ask ports && _projectorctl_ask projectors ;;
    1:scene) _projectorctl_ask scenes ;;
    2:get | 2:do | 2:controls) _projectorctl_ask "$1" "$2" ;;
    3:do) _projectorctl_ask values "$2" "$3" ;;
    *:set)
        if [[ $cur == *=* ]]; then
            _projectorctl_ask values "$2" "${cur%%=*}"
        else
            _projectorctl_ask set "$2"
        fi
        ;;
    esac
}

_projectorctl_options() {
    printf '%s\n' --url --token-file --ca-file --timeout --json --help --version
    case ${1-} in
    status) printf '%s\n' --on --attention --csv --url-file ;;
    set) printf '%s\n' --wait --no-wait --csv --url-file ;;
    ports | schedules) printf '%s\n' --csv --url-file ;;
    restore) printf '%s\n' --wait --no-wait ;;
    scene) printf '%s\n' --wait --no-wait --only ;;
    do) printf '%s\n' --wait --no-wait --repeat --hold ;;
    get) printf '%s\n' --max-age ;;
    log) printf '%s\n' --since --until --kind --limit --csv --url-file ;;
    usage) printf '%s\n' --since --until --csv --url-file ;;
    trace) printf '%s\n' --follow ;;
    esac
}

# Sorts the words before the cursor into the caller's `connection` and `arguments`.
_projectorctl_scan() {
    local i option value
    for ((i = 1; i < cword; i++)); do
        option=${words[i]%%=*} value=${words[i]#*=}
        case $option in
        --url | --token-file | --ca-file | --timeout | --wait | --repeat | --hold | --max-age | \
            --since | --until | --kind | --limit | --url-file | --only)
            [[ ${words[i]} == *=* ]] || value=${words[++i]-}
            value=${value#[\"\']} value=${value%[\"\']}
            [[ $option != --url && $option != --token-file && $option != --ca-file ]] ||
                connection+=("$option" "${value/#\~\//$HOME/}")
            ;;
        -*) ;;
        *) arguments+=("${words[i]}") ;;
        esac
    done
}

_projectorctl() {
    local cur prev words cword split
    _init_completion -s -n : || return
    case $prev in
    --token-file | --ca-file | --url-file) _filedir; return ;;
    --url | --timeout | --wait | --repeat | --hold | --max-age | --since | --limit) return ;;
    --until | --kind) return ;;
    esac
    [[ $split != true || $prev == --only ]] || return

    local program=${words[0]/#\~\//$HOME/} connection=() arguments=() list=_projectorctl_candidates
    local candidate before=
    _projectorctl_scan
    [[ $prev != --only ]] || arguments=(status) # which takes the same ids
    case ${#arguments[@]}:${arguments[0]-}:$cur in
    2:restore:-* | 2:diff:-* | 1:database:-*) ;;
    2:restore:* | 2:diff:* | 1:database:*) _filedir; return ;;
    esac
    [[ $cur != -* ]] || list=_projectorctl_options
    # Readline replaces only what follows the "=", unless it has been told otherwise.
    [[ $cur != *=* || $COMP_WORDBREAKS == *=* ]] || before=${cur%%=*}=
    while read -r candidate; do
        [[ $candidate != "${cur#*=}"* ]] || COMPREPLY+=("$before$candidate")
    done < <("$list" "${arguments[@]}")
    [[ ${COMPREPLY[0]-} != *= ]] || compopt -o nospace
} && complete -F _projectorctl projectorctl
