// Each script passes the words typed so far to `timoni __complete`, which answers with a line
// `VALUE<tab>ABOUT` for each candidate and a last line `:N` (see `Fallback`).

const bash = `# bash completion for timoni
_timoni_complete() {
  local line=\${COMP_LINE:0:COMP_POINT} words row fallback=:0
  # COMP_WORDS is split at "=" and ":" too, so the line is split afresh.
  read -a words <<<"$line"
  [[ $line == *[[:space:]] ]] && words+=("")
  COMPREPLY=()
  while IFS= read -r row; do
    if [[ $row == :* ]]; then fallback=$row; else COMPREPLY+=("\${row%%$'\\t'*}"); fi
  done < <("\${words[0]/#\\~/$HOME}" __complete "\${words[@]:1}" 2>/dev/null)
  case $fallback in
    :4) compopt +o default 2>/dev/null ;;
    :16) compopt +o default -o dirnames 2>/dev/null ;;
  esac
  return 0
}
complete -o default -F _timoni_complete timoni
`;

const zsh = `#compdef timoni
_timoni() {
  local -a rows candidates
  local row
  rows=("\${(@f)$(\${~words[1]} __complete "\${(@Q)words[2,CURRENT-1]}" "$PREFIX" 2>/dev/null)}")
  for row in "\${(@)rows[1,-2]}"; do
    candidates+=("\${\${\${row%%$'\\t'*}//:/\\\\:}}:\${row#*$'\\t'}")
  done
  compset -P '-*='
  case $rows[-1] in
    :4) _describe timoni candidates ;;
    :16) _files -/ ;;
    *) _files ;;
  esac
}
if [[ $funcstack[1] == _timoni ]]; then _timoni "$@"; else compdef _timoni timoni; fi
`;

const fish = `# fish completion for timoni
function __timoni_complete
    set -l words (commandline -opc)
    set -l current (commandline -ct)
    set -l flag (string match -r -- '^-[^=]*=' "$current")
    set -l rest (string replace -r -- '^-[^=]*=' '' "$current")
    set -l rows ($words[1] __complete $words[2..-1] "$current" 2>/dev/null)
    switch "$rows[-1]"
        case :4
            set -e rows[-1]
        case :16
            set rows (__fish_complete_directories "$rest")
        case '*'
            set rows (__fish_complete_path "$rest")
    end
    for row in $rows
        printf '%s%s\\n' "$flag" $row
    end
end
complete -c timoni -e
complete -c timoni -f -a '(__timoni_complete)'
`;

const powershell = `# PowerShell completion for timoni
Register-ArgumentCompleter -Native -CommandName timoni -ScriptBlock {
    param($current, $command, $cursor)
    $program, $words = @($command.CommandElements |
        Where-Object { $_.Extent.EndOffset -lt $cursor } |
        ForEach-Object { $_.Extent.Text.Trim('"', "'") })
    # Older versions drop an empty argument, so two quotes stand for it.
    $last = if ($current) { $current } else { '""' }
    $flag = if ($current -match '^-[^=]*=') { $Matches[0] } else { '' }
    $rows = @(& $program __complete $words $last 2>$null)
    if ($rows[-1] -eq ':16') {
        return [System.Management.Automation.CompletionCompleters]::CompleteFilename($current) |
            Where-Object { $_.ResultType -eq 'ProviderContainer' }
    }
    $rows | Select-Object -SkipLast 1 | ForEach-Object {
        $value, $about = $_ -split "\`t", 2
        if (-not $about) { $about = $value }
        [System.Management.Automation.CompletionResult]::new("$flag$value", $value, 'ParameterValue', $about)
    }
}
`;

export const completionScripts = { bash, zsh, fish, powershell };
