# shellcheck shell=bash
# Completion for fhfec, fhfec-mkfs, fhfec-sh, fhfecd and fhfec-dedupfs. Commands, options and
# operands are read from --help. Paths are left to readline wherever possible, which quotes them.
#
# The functions share these variables of _fhfec():
#   words     the finished words of the line, as they were typed
#   current   the unfinished one
#   replaced  its end, which readline replaces: what follows a quote, "=" or ":"
#   takes     each option's argument as --help names it; empty for a flag
#   means     each option's description

# COMP_WORDS would also be split at "=" and ":", and after sudo an empty $2 is left out.
_fhfec_split() {
	local word="^[[:space:]]*((\\\\.|\"(\\\\.|[^\"\\\\])*\"|'[^']*'|[^[:space:]\"'\\\\])+)[[:space:]]"

	current=${COMP_LINE:0:COMP_POINT}
	while [[ $current =~ $word ]]; do
		words+=("${BASH_REMATCH[1]}")
		current=${current:${#BASH_REMATCH[0]}}
	done
	current=${current#"${current%%[![:space:]]*}"}
	replaced=${current##*[\"\'"${COMP_WORDBREAKS//[^=:]/}"]}
}

# _fhfec_offer TYPED WORD...: TYPED is the end of the current word.
_fhfec_offer() {
	local typed=$1 word
	shift

	for word; do
		[[ $word != "$typed"* ]] || COMPREPLY+=("$replaced${word#"$typed"}")
	done
}

# _fhfec_commands TYPED HELP
_fhfec_commands() {
	local line row='^  ([a-z]+)  +[a-z]'

	while IFS= read -r line; do
		[[ ! $line =~ $row ]] || _fhfec_offer "$1" "${BASH_REMATCH[1]}"
	done <<<"$2"
}

# _fhfec_read_options HELP: rows are "-r, --region-bits BITS  text" or "-o chunks=METHOD  text".
_fhfec_read_options() {
	local line name row='^ {2,6}((-.), )?(-[-a-z0-9]+)( ([^ ]+))? +(.*)'

	while IFS= read -r line; do
		[[ $line =~ $row ]] || continue
		for name in "${BASH_REMATCH[2]}" "${BASH_REMATCH[3]}"; do
			[[ $name ]] || continue
			takes[$name]+=${takes[$name]:+ }${BASH_REMATCH[5]}
			means[$name]=${BASH_REMATCH[6]}
		done
		[[ ${BASH_REMATCH[5]} != *=* ]] || means[${BASH_REMATCH[5]%%=*}]=${BASH_REMATCH[6]}
	done <<<"$1"
}

# Under /dev only block devices are of use. Elsewhere any file may be an image.
_fhfec_devices() {
	local path

	if [[ $current != /dev/* ]]; then
		compopt -o default
		return
	fi
	compopt -o filenames
	while IFS= read -r path; do
		[[ ! -b $path && ! -d $path ]] || COMPREPLY+=("$path")
	done < <(compgen -f -- "$current")
}

# _fhfec_value OPTION ARGUMENT TYPED
_fhfec_value() {
	local -a choices=()
	local text=${means[$1]-}

	case $1:$2 in
	*hash:*) choices=(md5 sha1 sha224 sha256 sha384 sha512 sha3-256 sha3-512 blake2b512 blake2s256) ;;
	*:FILE | *:LIST | *:MANIFEST | *:PATH) compopt -o default ;;
	*:INDEX) _fhfec_devices ;;
	*:DIR) compopt -o dirnames ;;
	*:METHOD | --sector-size:*)
		text=${text// (default)/}
		IFS=', ' read -ra choices <<<"${text// or / }"
		;;
	--command:* | -c:*) _fhfec_commands "${3#[\"\']}" "$("$program" -c help 2>/dev/null)" ;;
	-o:*) _fhfec_mount_option "${3##*,}" ;;
	*:*'|max') choices=(max) ;;
	*:*'|'*) IFS='|' read -ra choices <<<"$2" ;;
	esac
	[[ $command:$1 != remove:--only ]] || choices=(absent removed)
	_fhfec_offer "$3" "${choices[@]}"
}

# _fhfec_mount_option TYPED
_fhfec_mount_option() {
	local -a options
	local option

	IFS=' ' read -ra options <<<"${takes[-o]}"
	for option in "${options[@]}"; do
		if [[ $1 == "${option%%=*}="* ]]; then
			_fhfec_value "${option%%=*}" "${option#*=}" "${1#*=}"
		else
			_fhfec_offer "$1" "${option/=*/=}"
		fi
	done
	compopt -o nospace
}

# _fhfec_operand USAGE NUMBER: completes the operand that has so many before it.
_fhfec_operand() {
	local -a tokens operands=()
	local token

	IFS=' ' read -ra tokens <<<"${1//--set INDEX/}"
	for token in "${tokens[@]}"; do
		case ${token//[][]/} in
		INDEX | DEVICE* | DIGEST* | LABEL | PATH... | DIR | MANIFEST | TARGET | STORE | MOUNTPOINT) operands+=("$token") ;;
		esac
	done
	token=${operands[$2]-}
	[[ $token || ${operands[*]} != *... ]] || token=${operands[-1]}
	case ${token#[} in
	INDEX* | DEVICE*) _fhfec_devices ;;
	PATH* | MANIFEST) compopt -o default ;;
	DIR | TARGET | STORE | MOUNTPOINT) compopt -o dirnames ;;
	esac
}

# _fhfec_arguments HELP FIRST: the program's or the command's arguments begin at word FIRST.
_fhfec_arguments() {
	local word option='' count=0 ended=''

	_fhfec_read_options "$1"
	[[ $command ]] || takes+=([--help]='' [--version]='')
	for word in "${words[@]:$2}"; do
		if [[ $option ]]; then
			option=
		elif [[ $ended || $word != -?* ]]; then
			((++count))
		elif [[ $word == -- ]]; then
			ended=yes
		else
			# Of several letters, as in -qi, the last may take the next word.
			[[ $word == --* || ${takes[${word:0:2}]-} ]] || word=-${word: -1}
			[[ ! ${takes[$word]-} ]] || option=$word
		fi
	done
	if [[ $option ]]; then
		_fhfec_value "$option" "${takes[$option]}" "$current"
	elif [[ $ended || $current != -* ]]; then
		_fhfec_operand "${1%%$'\n'*}" "$count"
	elif [[ $current == --*=* ]]; then
		_fhfec_value "${current%%=*}" "${takes[${current%%=*}]-}" "${current#*=}"
	else
		_fhfec_offer "$current" "${!takes[@]}"
	fi
}

_fhfec() {
	local program=${1/#\~\//$HOME/} current replaced command=''
	local -a words=()
	local -A takes=() means=()

	COMPREPLY=()
	_fhfec_split
	if [[ $current == *[\<\>]* || ${words[*]} == *[\<\>] ]]; then
		compopt -o default
	elif [[ ${program##*/} != fhfec ]]; then
		_fhfec_arguments "$("$program" --help 2>/dev/null)" 1
	elif ((${#words[@]} == 1)) && [[ $current == -* ]]; then
		_fhfec_offer "$current" --help --version
	elif ((${#words[@]} == 1)) || [[ ${#words[@]}:${words[1]} == 2:help ]]; then
		_fhfec_commands "$current" "$("$program" --help 2>/dev/null)"
		((${#words[@]} > 1)) || _fhfec_offer "$current" help
	else
		command=${words[1]}
		_fhfec_arguments "$("$program" help "$command" 2>/dev/null)" 2
	fi
	return 0
}

complete -F _fhfec fhfec fhfec-mkfs fhfec-sh fhfecd fhfec-dedupfs fhfec-promote
