"""The completion scripts of bash, zsh and fish.

click's own cannot go on after `key=`, filter files, or take a space or a comma in a name. These
pass the line up to the cursor, and get back a line for each offer: its type, value and help, between
tabs. For the type "file", the shell itself lists the folders, and the files that match the value.
Its help is the `key=` that stands before the file's name, if any; bash and fish skip that unasked.
"""

import os

from click.shell_completion import (
    CompletionItem,
    ShellComplete,
    add_completion_class,
    split_arg_string,
)

_BASH = r"""
_linklab_completion() {
    local type value help
    COMPREPLY=()
    while IFS=$'\t' read -r type value help; do
        if [[ $type == file ]]; then
            mapfile -t -O ${#COMPREPLY[@]} COMPREPLY < <(
                compgen -f -X "!$value" -- "$2" | grep -vxFf <(compgen -d -- "$2"); compgen -d -- "$2"
            )
            compopt -o filenames
        elif [[ $value ]]; then
            [[ $value == *= ]] && compopt -o nospace
            # bash takes what follows = for a word of its own.
            [[ $value == *=?* && $2 != *=* ]] && value=${value#*=}
            COMPREPLY+=("$value")
        fi
    done < <(_LINKLAB_LINE=${COMP_LINE:0:COMP_POINT} _LINKLAB_COMPLETE=bash_complete linklab)
}
complete -o nosort -F _linklab_completion linklab
"""

_ZSH = r"""
_linklab_completion() {
    local type value help line="${words[1,CURRENT-1]} $QIPREFIX$PREFIX"
    local -a whole keys
    while IFS=$'\t' read -r type value help; do
        if [[ $type == file ]]; then
            [[ -n $help ]] && compset -P 1 "*${(b)help}"
            _files -g "$value"
        elif [[ $value == *= ]]; then
            keys+=("${value//:/\\:}${help:+:$help}")
        elif [[ -n $value ]]; then
            whole+=("${value//:/\\:}${help:+:$help}")
        fi
    done < <(_LINKLAB_LINE=$line _LINKLAB_COMPLETE=zsh_complete linklab)
    _describe -V linklab whole -- keys -S ''
    (( compstate[nmatches] ))
}
(( $+functions[compdef] )) || { autoload -Uz compinit && compinit -i }
compdef _linklab_completion linklab
"""

_FISH = r"""
function _linklab_completion
    set -l line (commandline -cp | string collect)
    for offer in (env _LINKLAB_LINE="$line" _LINKLAB_COMPLETE=fish_complete linklab)
        set -l parts (string split -m 1 \t -- $offer)
        if test "$parts[1]" = file
            for name in (complete -C "_linklab_no_command "(commandline -ct | string collect))
                string match -- (string split -f 1 \t -- $parts[2]) $name; or string match -- '*/' $name
            end
        else if set -q parts[2]
            printf '%s\n' $parts[2]
        end
    end
end
complete --command linklab --no-files --keep-order --arguments '(_linklab_completion)'
"""

SCRIPTS = {"bash": _BASH.lstrip(), "zsh": _ZSH.lstrip(), "fish": _FISH.lstrip()}


class _Protocol(ShellComplete):
    def source(self) -> str:
        return SCRIPTS[self.name]

    def get_completion_args(self) -> tuple[list[str], str]:
        # The mark at the cursor makes a last word even where nothing of it is typed.
        *words, typed = split_arg_string(os.environ.get("_LINKLAB_LINE", "") + "|")
        return words[1:], typed[:-1]

    def format_completion(self, item: CompletionItem) -> str:
        if item.type != "plain":
            return f"file\t{item.pattern or '*'}\t{item.after or ''}"
        return f"plain\t{item.value}\t{' '.join((item.help or '').split())}"


for _name in SCRIPTS:
    add_completion_class(type(_name, (_Protocol,), {"name": _name}))
