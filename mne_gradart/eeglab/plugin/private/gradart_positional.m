function given = gradart_positional(caller, args, defaults)
% Positional arguments by name. defaults has a row of name and default for each; [] selects it.

if numel(args) > size(defaults, 1)
    error('gradart:usage', '%s: too many arguments. After EEG come at most %s.', ...
          caller, strjoin(defaults(:, 1)', ', '));
end
given = struct();
for k = 1:size(defaults, 1)
    value = defaults{k, 2};
    if k <= numel(args) && ~isempty(args{k})
        value = gradart_plain(args{k});
    end
    given.(defaults{k, 1}) = value;
end
end
